"""`cartjax trend`: from a laboratory's file to a sentence."""

import argparse

from cartjax.cli.shared.flags import add_censoring, add_file_layout, add_selection, add_time
from cartjax.cli.shared.outputs import command_outputs
from cartjax.cli.shared.result_flags import (
    add_estimation,
    add_output,
    add_prediction,
    asks_files,
    check_flags,
)
from cartjax.cli.shared.wording import errors_in_flags
from cartjax.exceptions import InputError

_EXAMPLES = """\
examples:
  cartjax trend lab.csv nitrate --time date
  cartjax trend lab.csv nitrate --time date --adjust "log(flow)" --start 2010 --report nitrate.html
  cartjax trend sites.xlsx "Total P" --time date --remark flag --by site --table trends.csv
  cartjax trend lab.csv nitrate --time date --adjust "log(flow)" --dist normal \\
      --predict daily.csv --load flow --flow-unit m3/s --conc-unit mg/L
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE COLUMN --time COLUMN [options]"
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("file", metavar="FILE", help="the table, with a row for each sample")
    parser.add_argument("column", metavar="COLUMN", help="the measured values")
    add = parser.add_argument_group("the question").add_argument
    add("--adjust", metavar="TERMS", action="append", help='allow for terms such as "log(flow)"')
    add("--linear", action="store_true", help="units a year, for values that may be 0 or negative")
    add("--start", metavar="DATE", help="the first day, month or year to use")
    add("--end", metavar="DATE", help="the last")
    for add_group in (add_time, add_censoring, add_selection):
        add_group(parser)
    add_output(parser.add_argument_group("output").add_argument)
    add_prediction(parser)
    add_estimation(parser.add_argument_group("model").add_argument)
    add_file_layout(parser)


def run(args: argparse.Namespace) -> int:
    with errors_in_flags():
        if args.time is None:
            raise InputError("A trend needs the column of dates: give --time COLUMN.")
        check_flags(args, {}, {}, sampling=True)
        # Imported here so that --help and a mistyped path need not wait for pandas.
        from cartjax.cli.trend.steps import answer_file

        with command_outputs(has_files=asks_files(args)) as outputs:
            answer_file(args, outputs)
    return outputs.exit_code

"""`cartjax fit`: from a laboratory's file to an answer."""

import argparse

from cartjax.cli.fit.arguments import add_arguments, check_arguments
from cartjax.cli.shared.outputs import command_outputs
from cartjax.cli.shared.result_flags import asks_files
from cartjax.cli.shared.wording import errors_in_flags

__all__ = ["add_arguments", "run"]


def run(args: argparse.Namespace) -> int:
    with errors_in_flags():
        check_arguments(args)
        # Imported here so that --help and a mistyped path need not wait for pandas.
        from cartjax.cli.fit.steps import fit_file

        with command_outputs(has_files=asks_files(args)) as outputs:
            fit_file(args, outputs)
    return outputs.exit_code

import io

import pandas as pd

from cartjax.data.files.export import write_csv


def test_text_stays_text_and_numbers_stay_numbers():
    file = io.StringIO()
    write_csv(pd.DataFrame({"=name": ["=1+1", " @a", "plain"], "x": [-1.5, 0.0, 2.0]}), file)
    assert file.getvalue() == "'=name,x\n'=1+1,-1.5\n' @a,0.0\nplain,2.0\n"

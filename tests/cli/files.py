"""What the commands are given to read, and a reader of the pages that they write."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

import cartjax as cj

ROWS = 96
FORMULA = "log(conc) ~ log(flow)"
MONTHLY = f"lab.csv '{FORMULA}' --time date --freq M"
OWN_ROWS = 110
OWN = "own.csv 'log(conc) ~ trend()' --time date"
MARKUP = "<script>alert(1)</script>$^$"
SPREADSHEET = "=1+1"


def site(name, seed, rows=ROWS):
    flow = np.random.default_rng(seed).lognormal(size=rows).round(2)
    exog = np.column_stack([np.ones(rows), np.log(flow)])
    conc = np.exp(cj.simulate(exog, [0.0, 0.5], [0.5], 0.3, nu=5, seed=seed)).round(2)
    cells = np.where(conc < 0.5, "<0.5", conc.astype(str))
    cells[0] = "1.1"
    dates = pd.date_range("2010-01-01", periods=rows, freq="MS") + pd.Timedelta(days=9)
    return pd.DataFrame({"site": name, "date": dates, "conc": cells, "flow": flow})


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

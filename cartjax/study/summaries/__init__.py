"""From the fits of a study to its performance measures, tables and figures."""

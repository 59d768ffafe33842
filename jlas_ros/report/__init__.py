"""Pictures and the HTML report. Only `plots` and `survey_plot` import matplotlib."""

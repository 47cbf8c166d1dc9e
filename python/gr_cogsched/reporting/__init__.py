"""Tables, plots, the HTML report and result folders."""

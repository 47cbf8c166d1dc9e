"""`solve` and `run` for the scenarios whose nodes stand alone. Both run those very nodes.

`link.py` and `cell.py` make the nodes and the results, `engines.py` runs the nodes, and `scoring.py` feeds them and
counts what they do.
"""

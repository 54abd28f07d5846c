"""The rules for choosing how a file is read. ``docs/networks.md`` has them as a table.

Headings and positions only propose readings. ``evidence`` tests each against the cells. A reading is taken
when it alone fits; when two fit, ``questions`` refuses the file with the option for each.

``first_rows`` and ``layouts`` find the table or the matrix. ``choosing`` gives a table's columns their roles,
through ``pairs`` and ``nominations``. ``amounts`` reads the weights. ``settling`` takes the ties of any
format through ``relations``, ``codes`` and ``doubts``.
"""

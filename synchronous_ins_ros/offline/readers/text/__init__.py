"""Text logs: a CSV, or a folder or zip of them.

`files`, `table`, `cells` and `values` turn text into numbers, once. `names`, `recognition`, `clocks`, `units`
and `motion` find the `layout`, which says what each column is, and `columns_file` lets the user say it.
`series` and `readings` then make the readings, a block at a time, and `log` runs these steps.
"""

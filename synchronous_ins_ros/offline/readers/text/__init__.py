"""Text logs: a file, or a folder or zip of them.

`files` gives lines. `delimited`, `nmea` and `kitti` make sheets of them, `tables` chooses among those three,
and `table`, `cells` and `dates` turn a sheet into numbers, once. `known`, `names`, `recognition`, `clocks`,
`units` and `lags` find the `layout`, which says what each column is, and `columns_file` lets the user say it.
`series` and `readings` then make the readings, a block at a time, and `log` runs these steps.
"""

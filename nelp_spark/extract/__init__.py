"""Make the input tables from a platform's own, by running a *recipe*: a file of SQL SELECTs."""

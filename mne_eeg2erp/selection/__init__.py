"""Who and what is measured, decided once for every table, test and report."""

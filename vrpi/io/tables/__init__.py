"""Networks, fleets and scenarios from spreadsheets. docs/tables.md describes what is read."""

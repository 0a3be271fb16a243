"""A plan as an Excel workbook, for a dispatcher and for drivers."""

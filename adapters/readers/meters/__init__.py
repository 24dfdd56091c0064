"""Import, export, load and PV from the exports of meters and inverters."""

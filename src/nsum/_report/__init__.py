"""Plots, pages and the workbook. Its modules load matplotlib, so they are imported on first use."""

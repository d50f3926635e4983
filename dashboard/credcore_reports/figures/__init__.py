"""Drawing charts: as Plotly figures for the dashboard, and as SVG for pages that are printed."""

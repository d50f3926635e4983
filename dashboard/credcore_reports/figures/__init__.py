"""Chart rendering: Plotly figures for the dashboard, SVG for the report, and Excel charts."""

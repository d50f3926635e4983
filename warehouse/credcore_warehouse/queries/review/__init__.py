"""What a reviewer asks of a run. Each answer stays small, however large the portfolio is."""

"""The backtest, which prices past periods from the periods before them and scores each method."""

from credcore.backtest.choosing import choose_method
from credcore.backtest.folds import Backtest, run_backtest

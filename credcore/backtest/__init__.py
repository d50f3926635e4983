"""Pricing past periods from the ones before them: scores and comparisons."""

from credcore.backtest.choosing import choose
from credcore.backtest.folds import Backtest, run_backtest

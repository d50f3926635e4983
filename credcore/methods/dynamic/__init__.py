"""The credibility method `dynamic`, which docs/dynamic.md describes.

Start reading at `fitting.py`, whose function `fit` lists the method's seven steps.
"""

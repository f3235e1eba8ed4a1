"""Synthetic scenes with a known true path, for trying movetrail without data of one's own."""

from movetrail.demo.coast import write_coast
from movetrail.demo.lakes import write_demo

__all__ = ["write_coast", "write_demo"]

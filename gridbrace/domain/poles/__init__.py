"""Poles, their designs and costs, and plans for them."""

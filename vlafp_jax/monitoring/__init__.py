"""Watching files, pipes and streams for airings."""

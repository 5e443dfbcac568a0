"""Worlds that give our observation and take our action."""

"""What the blocks share: their base classes, ports, tags, messages and threads."""

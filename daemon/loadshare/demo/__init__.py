"""The paper's plant, its mock DCS and the daemon in one process."""

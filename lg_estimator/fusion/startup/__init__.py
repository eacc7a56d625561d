"""From the first messages, or an earlier run, to the first beliefs."""

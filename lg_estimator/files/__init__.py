"""The files and folders that the commands write."""

"""What outlives a process: the records, the files and the queue of jobs."""

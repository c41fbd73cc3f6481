"""The worker: a process that takes jobs from the queue and runs each in a child process."""

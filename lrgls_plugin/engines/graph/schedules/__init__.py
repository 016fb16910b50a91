"""Search start times by changing the order of tasks, and pushing each as early as it can go."""

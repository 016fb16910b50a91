"""The portfolio that combines the engines, and the threads and executors it runs on."""

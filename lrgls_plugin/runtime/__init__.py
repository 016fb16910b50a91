"""What a technique is handed: the controller, its context, the scheduler and a reporter."""

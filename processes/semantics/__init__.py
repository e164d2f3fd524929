"""What a process means: its numbered steps, its configurations, and the machine that runs one instant."""

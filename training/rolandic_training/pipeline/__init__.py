"""DVC's way in: its stages, their plan, and the workspace."""

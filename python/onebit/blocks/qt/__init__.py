"""The widget and plots of the bearing display."""

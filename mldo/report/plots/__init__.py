"""The plots. Only `render` and the drawing functions import Matplotlib, and only when they run."""

notebook: square.py
grid: {k: [3]}

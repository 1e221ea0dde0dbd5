"""The frozen problem and its solution: plain arrays, no pandas, no solver."""

"""Labels, checks and the scikit-learn contract."""

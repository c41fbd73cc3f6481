"""LinCDE's likelihood: the response's grid, the spline basis and Lindsey's method."""

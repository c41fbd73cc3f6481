"""What every other package uses: errors, arrays, parameters, reports and the runner."""

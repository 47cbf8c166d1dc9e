"""What the commands do: solving and running each kind of scenario, sweeps, and the thesis's figures."""

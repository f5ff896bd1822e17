"""The encoding of Cartesian lines (EPI), and fast forms of its normal operator."""

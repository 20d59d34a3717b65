"""The compiled problem and the solution state, which every search shares."""

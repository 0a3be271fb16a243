"""Questions about a plan or a problem that go beyond one solve."""

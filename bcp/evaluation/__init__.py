"""The objective, three ways: the plain DP, the paper's suffix memo, and the SIMD sweep."""

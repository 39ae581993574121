"""Results at an address such as `s3://bucket/path`. Everything else works on local folders that are made from it."""

AllCops:
  TargetRubyVersion: 3.1
  NewCops: enable
  SuggestExtensions: false

Style/StringLiterals:
  EnforcedStyle: double_quotes
Style/StringLiteralsInInterpolation:
  EnforcedStyle: double_quotes

# `#:` begins an inline RBS signature.
Layout/LeadingCommentSpace:
  Exclude: ["examples/blacklight/*"]

# Keyword arguments name themselves.
Metrics/ParameterLists:
  CountKeywordArgs: false

# A test is a list of steps, and its name says what it is for.
Metrics:
  Exclude: ["tests/**/*"]
Style/Documentation:
  Exclude: ["tests/**/*"]

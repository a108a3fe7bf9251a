# A classifier about ten times quicker than the forest, for a first look and for `validate`.
classifier:
  name: logistic

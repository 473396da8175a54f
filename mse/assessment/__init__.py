"""Stock assessment: the models, their fitting, reference points and diagnostics."""

"""The check of an imported assessment: the closed loop's own dynamics must give its figures."""

"""The files of the official Namibian hake assessment, and the study made from them."""

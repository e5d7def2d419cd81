"""Compares methods of prediction over a cohort."""

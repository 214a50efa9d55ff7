"""The report, from format 2 on. A signed report is verified by making it again.

    inputs, record -> recomputing -> findings, commentary -> page

The page is drawn from those four parts and a set of templates, and embeds them all. So the templates may change freely,
but what the code here gives for a released report must not. Only `recomputing` calls the rest of the product.
"""

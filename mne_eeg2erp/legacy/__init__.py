"""All code that only opens what earlier releases saved. No new fit comes through here.

Where a format has merely added a field, the field's default says what older files mean by it.
"""

"""What runs on the 8080, and the models that judge it.

`lib` and `programs` hold HILP source. `firmware.reference` models it in Python, and
`firmware.design` makes plants and firmware from measurements and models.
"""

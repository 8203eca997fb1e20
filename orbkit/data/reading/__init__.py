"""The steps from a file's bytes to a dated table. ``orbkit.data.reader`` runs them in this order.

==========  ==========================================================  ================================
Step        Gives                                                       Modules
==========  ==========================================================  ================================
decode      rows of cells, for each sheet or packed file                containers, text, workbooks
cut         the rows of each table                                      cutting
orient      named columns, with the dates down the side or across       layout, names, across
date        the date of each row, column or cell                        dating
name        one row a date and one column a series, at one frequency    series, numerals, spreading
==========  ==========================================================  ================================
"""

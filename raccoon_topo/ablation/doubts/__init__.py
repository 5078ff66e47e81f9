"""Every reason to distrust an answer, each with its code and its one wording.

The modules are named after what is in doubt. Other code tests a doubt's code, never its text.
"""

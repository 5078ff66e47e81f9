"""What a run is to do. Each module is a pure stage, or a record that the stages pass on.

`request` joins the arguments, `arms` resolves the liftings, `task` and `metric` read the data,
`leaks` splits it, `features` encodes it, and `roles` says which arm plays which part.
"""

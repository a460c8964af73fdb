def publish(*a):
    pass

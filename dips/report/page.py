def write_report(data, path):
    open(path,"w").write("x")

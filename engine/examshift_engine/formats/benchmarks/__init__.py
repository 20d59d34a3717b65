"""The file formats of the public benchmarks: ITC2002, ITC2007 and Toronto."""

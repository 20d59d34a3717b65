"""The ejection search, which places waiting exams for repair and for construction."""

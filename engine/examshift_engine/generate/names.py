"""Names for made-up courses, sites and rooms."""

# Code, then five subjects. Neighbours in this list share students.
DEPARTMENTS = (
    ("MATH", ("Calculus", "Linear Algebra", "Probability", "Number Theory", "Geometry")),
    ("PHYS", ("Mechanics", "Electromagnetism", "Optics", "Quantum Physics", "Astrophysics")),
    ("COMP", ("Programming", "Algorithms", "Databases", "Networks", "Machine Learning")),
    ("ENGR", ("Structures", "Thermodynamics", "Fluid Dynamics", "Control Systems", "Materials")),
    ("ECON", ("Microeconomics", "Macroeconomics", "Econometrics", "Public Finance", "Game Theory")),
    ("LAWS", ("Contract Law", "Public Law", "Criminal Law", "Land Law", "Jurisprudence")),
    ("HIST", ("World History", "Historical Method", "Medieval Europe", "Empires", "Economic History")),
    ("PHIL", ("Logic", "Ethics", "Epistemology", "Philosophy of Mind", "Aesthetics")),
    ("BIOL", ("Cell Biology", "Genetics", "Ecology", "Microbiology", "Evolution")),
    ("CHEM", ("Organic Chemistry", "Physical Chemistry", "Spectroscopy", "Catalysis", "Polymers")),
    ("PSYC", ("Cognition", "Research Methods", "Perception", "Social Psychology", "Neuroscience")),
    ("GEOG", ("Earth Systems", "Human Geography", "Climate", "Cartography", "Hydrology")),
)
LEVELS = ("I", "II", "III")

SITES = ("Central", "Riverside", "North", "Parkside", "Harbour", "Hilltop")
# Name, and seats for each 100 students in an average year group.
HALLS = (
    ("Great Hall", 220),
    ("Sports Hall", 160),
    ("Lecture Theatre", 110),
    ("Studio", 70),
    ("Seminar Room", 40),
)


def nth(names: tuple[str, ...], index: int, separator: str = " ") -> str:
    """The names in turn, numbered once they run out."""
    lap, position = divmod(index, len(names))
    return f"{names[position]}{separator}{lap + 1}" if lap else names[position]

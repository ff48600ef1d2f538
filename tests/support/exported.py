"""Names for exported plug-ins that would be code in C, Turtle, XML or a path."""

ODD_NAME = 'Bänd "1" <&> ../\\n*/ %s'
ODD_SOURCES = ('vox" ] . \\', "Remix", "鼓 🥁 ??/")

"""The algorithms of Bachmayr, Krämer and Pfeffer, and the methods that they are compared with."""

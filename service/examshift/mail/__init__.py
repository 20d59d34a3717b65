"""Contacts, and e-mail to the people whom a publication concerns."""

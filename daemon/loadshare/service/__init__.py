"""The one loop that joins the link, the control core and the record."""

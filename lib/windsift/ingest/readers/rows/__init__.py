"""From a table and its layout to registers and log lines, each with its turbine and UTC time."""

"""What ISO/IEC 17025:2017, 7.8 requires of a certificate, and a draft may still lack."""

from calrun.certificates.model import Certificate

_IN_FILE = "in the laboratory file, which `calrun laboratory` starts"
_IN_JOB = "in the job; then analyse the run again"


def lacking(certificate: Certificate) -> dict[str, str]:
    """Each thing that is missing, with the way to supply it."""
    laboratory, customer, item = certificate.laboratory, certificate.customer, certificate.item
    references = [each for each in certificate.standards if each.role == "reference"]
    made_up = not certificate.simulated and any(each.example for each in certificate.standards)
    required = (
        (laboratory.name, "the laboratory's name", f"name, {_IN_FILE}"),
        (laboratory.address, "its address", "address, in the laboratory file"),
        (certificate.country, "its country", "country, in the laboratory file"),
        (customer.name, "the customer's name", "--customer"),
        (
            customer.address or customer.contact,
            "the customer's address or contact",
            "--customer-address or --customer-contact",
        ),
        (item.description or item.model, "a description of the item", "--item or --model"),
        (item.serial or item.id, "the item's serial number or ID", "--serial or --id"),
        (item.condition, "the item's condition", "--condition"),
        (
            certificate.conditions or certificate.stated_conditions,
            "the ambient conditions",
            "--conditions, or conditions in the laboratory file",
        ),
        (
            all(each.number for each in references) and not made_up,
            "a real certificate for each standard",
            f"certificates or standard, {_IN_JOB}",
        ),
        (certificate.series, "results", "calibrate the item again, or attach a logger's file"),
        (certificate.by, "who authorises it", "--by"),
        (certificate.reason or not certificate.replaces, "what changed, and why", "--reason"),
    )
    return {what: how for present, what, how in required if not present}
